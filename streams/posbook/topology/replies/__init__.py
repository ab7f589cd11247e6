"""What the stages send to firms and operators."""
