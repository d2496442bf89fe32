"""The means of drawing: canvases, cuts and panels."""
