"""Recorders' own formats and Excel workbooks. Most need a library of the extra `formats`."""
