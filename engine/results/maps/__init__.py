"""Result tables, each with the QGIS style that draws it. Every output column is defined here."""
