"""The dialog, the panel and the map tool. They hold no model logic."""
