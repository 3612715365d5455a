"""What kind of file this is, by its first bytes and then by its name."""

from pathlib import Path

from geoconf.errors import InputError

_ZIP = b"PK\x03\x04"
_OFFICE = b"\xd0\xcf\x11\xe0"
_SIGNS = {
    b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"PAR1": "parquet", b"SQLite format 3": "gis",
    b"<stata_dta>": "stata", b"$FL2": "spss", b"$FL3": "spss", b"HEADER RECORD*******LIB": "sas transport",
}  # fmt: skip
_SUFFIXES = {
    ".xlsx": "xlsx", ".xlsm": "xlsx", ".xlsb": "workbook", ".ods": "workbook", ".dta": "stata", ".sav": "spss",
    ".zsav": "spss", ".sas7bdat": "sas", ".xpt": "sas transport", ".dbf": "dbf", ".shp": "shapefile", ".zip": "zip",
    ".parquet": "parquet", ".geoparquet": "parquet", ".json": "json", ".jsonl": "json", ".ndjson": "json",
    ".gz": "gzip", ".bz2": "bzip2", ".xz": "xz",
} | dict.fromkeys((".gpkg", ".gdb", ".geojson", ".topojson", ".fgb", ".kml", ".gml", ".sqlite"), "gis")  # fmt: skip
_AS_CSV = "Save the table as CSV"
_UNPACK = "Unpack it first"
_AS_LAYER = "Export it from your GIS as a GeoPackage"
_RESAVE = "Open it in a spreadsheet and save it as CSV"
#: What is not read: its name, the way out, its suffixes and its first bytes.
_UNREAD = [
    ("a PDF document", "Look for the agency's CSV or Excel download", ".pdf", (b"%PDF",)),
    ("a Word document", _AS_CSV, ".doc .docx .odt .rtf", (b"{\\rtf",)),
    ("an R data file", "Save it from R with write.csv", ".rds .rda .rdata", (b"RDX2", b"RDX3", b"X\n\0\0\0")),
    ("an Access database", _AS_CSV, ".mdb .accdb", (b"\0\1\0\0Standard",)),
    ("an Apple Numbers file", _AS_CSV, ".numbers", ()),
    ("a PC-Axis file", _AS_CSV, ".px", ()),
    ("an Arrow or Feather file", "Save it as Parquet", ".feather .arrow", (b"ARROW1",)),
    ("a Python pickle, which could run code", "Save it as Parquet", ".pkl .pickle", ()),
    ("an SPSS portable file", "Save it as .sav", ".por", ()),
    ("a 7-Zip archive", _UNPACK, ".7z", (b"7z\xbc\xaf",)),
    ("a RAR archive", _UNPACK, ".rar", (b"Rar!",)),
    ("a tar archive", _UNPACK, ".tar .tgz", ()),
    ("a Zstandard archive", _UNPACK, ".zst", (b"\x28\xb5\x2f\xfd",)),
    ("a picture", _AS_CSV, ".png .jpg .jpeg .gif", (b"\x89PNG", b"\xff\xd8\xff")),
    ("a raster", "A raster can be the exposure's grid", ".tif .tiff .nc .img .h5",
     (b"II*\0", b"MM\0*", b"\x89HDF", b"CDF\1")),
    ("a GRIB weather file", "Convert it to NetCDF or GeoTIFF, as QGIS's Translate does, and give that as a raster",
     ".grib .grb .grib2 .grb2 .grib1", (b"GRIB\0",)),
    ("a web page", _RESAVE, ".html .htm", (b"<!doctype html", b"<html", b"<table")),
    ("an XML document", _RESAVE, ".xml", (b"<?xml",)),
    ("a GIS project", "Give the layer's own file", ".qgs .qgz .mxd .aprx .lyr .lyrx", ()),
    ("a KMZ, MapInfo or CAD file", _AS_LAYER, ".kmz .mif .dxf .dwg .e00", ()),
]  # fmt: skip


def file_kind(path: Path) -> str:
    """Return one of the kinds above, or "text". Refuse a format that is not read."""
    suffix = path.suffix.lower()
    if path.is_dir():
        return "gis" if suffix == ".gdb" else "folder"
    with path.open("rb") as stream:
        head = stream.read(300)
    kind = next((kind for sign, kind in _SIGNS.items() if head.startswith(sign)), None)
    if kind:
        if suffix not in (".rds", ".rda", ".rdata", ".tgz"):
            return kind
    elif head.startswith(_OFFICE) and suffix != ".doc":
        return "workbook"
    text = head.lstrip(b"\xef\xbb\xbf \r\n")
    for name, way_out, suffixes, signs in _UNREAD:
        signed = text.startswith(signs) or text.lower().startswith(signs)
        if suffix in suffixes.split() or (signed and suffix not in (".kml", ".gml")):
            raise InputError(f"{path.name} is {name}, a format that is not read here. {way_out}.")
    if head.startswith(_ZIP) and suffix not in _SUFFIXES:
        return "xlsx" if suffix == ".xls" or b"[Content_Types]" in head else "zip"
    return _SUFFIXES.get(suffix, "text")  # CDC WONDER's .xls files are text.
