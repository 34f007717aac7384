"""What channels record and in which unit, and how the chosen ones come onto one time grid."""
