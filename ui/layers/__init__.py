"""Layers to plain tables, and result tables to styled layers."""
