"""The HTML report and the pictures."""

from ._curve import curve_picture, curve_table
from ._report import write_report
