"""Write test data with GDAL, as another program would."""

from osgeo import ogr, osr

ogr.UseExceptions()
DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".geojson": "GeoJSON",
    ".xlsx": "XLSX",
    ".ods": "ODS",
}


def spatial_reference(code):
    system = osr.SpatialReference()
    system.ImportFromEPSG(code)
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def write_layer(path, rows, epsg=None, name="layer"):
    """Each row is a dict of attributes, with its geometry as WKT under "wkt"."""
    source = (
        ogr.Open(str(path), 1)
        if path.exists()
        else ogr.GetDriverByName(DRIVERS[path.suffix]).CreateDataSource(str(path))
    )
    kind = (
        ogr.CreateGeometryFromWkt(rows[0]["wkt"]).GetGeometryType()
        if "wkt" in rows[0]
        else ogr.wkbNone
    )
    layer = source.CreateLayer(name, spatial_reference(epsg) if epsg else None, kind)
    for key in (key for key in rows[0] if key != "wkt"):
        example = next((row[key] for row in rows if row[key] is not None), "")
        field_type = (
            ogr.OFTString
            if isinstance(example, str)
            else ogr.OFTInteger64
            if isinstance(example, int)
            else ogr.OFTReal
        )
        layer.CreateField(ogr.FieldDefn(key, field_type))
    layer.StartTransaction()
    for row in rows:
        feature = ogr.Feature(layer.GetLayerDefn())
        for index, value in enumerate(value for key, value in row.items() if key != "wkt"):
            if value is not None:
                feature.SetField(index, value)
        if row.get("wkt"):
            feature.SetGeometry(ogr.CreateGeometryFromWkt(row["wkt"]))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def read_layer(path, name):
    source = ogr.Open(str(path))
    return [feature.items() for feature in source.GetLayerByName(name)]


def layer_names(path):
    source = ogr.Open(str(path))
    return {layer.GetName() for layer in source}


def line(*points):
    return f"LINESTRING ({', '.join(' '.join(map(str, point)) for point in points)})"
