"""Text, figures and HTML from records."""
