"""Figures. Importing most of these modules loads matplotlib."""
