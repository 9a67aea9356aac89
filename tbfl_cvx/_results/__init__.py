"""What a fit returns: the result, its networks, and its saved format."""
