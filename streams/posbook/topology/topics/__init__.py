"""Kafka's topics: their names, their settings, and who may use them."""
