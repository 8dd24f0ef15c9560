"""What hides one person in a sum."""
