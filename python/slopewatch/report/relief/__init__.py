"""Images that show the shape of the ground."""
