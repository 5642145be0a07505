"""What-if studies: many cases of one plant, solved as batches."""
