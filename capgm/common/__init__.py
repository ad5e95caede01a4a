"""Small tools that several layers share. They import nothing from those layers."""
