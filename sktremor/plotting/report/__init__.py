"""The report: CSV tables and one self-contained HTML page."""

from ._section import Section, examine, failed_section
from ._write import write_report, write_sections
