"""The languages of reports, figures and workbooks. Each but English has a gettext catalogue here, such as ``ja.po``."""
