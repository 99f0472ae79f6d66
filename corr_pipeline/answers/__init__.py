"""What users want from a cleaned matrix: filled gaps, predictions, alarms and factors."""
