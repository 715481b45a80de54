"""Text, figures and pages for an output that changes over time."""
