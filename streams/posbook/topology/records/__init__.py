"""The records that pass between the stages. They are stored on Kafka, so their shapes are promised."""
