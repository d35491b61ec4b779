"""What follows the search in a fit: error bars, the choice among equal fits, and the report."""
