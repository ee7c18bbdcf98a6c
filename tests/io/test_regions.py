"""Regions, from files that GeoPandas wrote."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from malbook import datasets, exposure, geostat, io

BOXES = [shapely.box(-3 + i, 11, -2 + i, 12) for i in range(3)]
NAMES = ["Ségou", "Côte d’Or", "Est"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning:(malbook|.*test_regions)")


def save(path, columns=None, shapes=BOXES, crs=4326, **options):
    columns = {"name": NAMES} if columns is None else columns
    gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_crs(crs).to_file(path, **options)
    return path


def assert_boxes(regions):
    assert list(regions) == NAMES
    assert shapely.hausdorff_distance(list(regions.values()), BOXES).max() < 1e-6


@pytest.mark.parametrize("crs", [4326, 32630, 3857, "ESRI:102022"])
@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_any_format_and_projection_gives_degrees(tmp_path, suffix, crs):
    assert_boxes(io.read_regions(save(tmp_path / f"a.{suffix}", crs=crs)))


@given(st.integers(1, 60), st.floats(-60, 60), st.sampled_from([-3, -0.5, 2]))
def test_an_outline_comes_back_from_any_zone(tmp_path_factory, zone, south, offset):
    west = 6 * zone - 183 + offset
    box = shapely.box(west, south, west + 1.5, south + 1)
    path = save(tmp_path_factory.mktemp("zone") / "a.geojson", {"nom": ["A"]}, [box], 32600 + zone)
    (outline,) = io.read_regions(path).values()
    assert outline.area == pytest.approx(1.5)
    assert (outline.centroid.x - box.centroid.x + 1) % 360 == pytest.approx(1)


def test_an_archive_from_a_mac_with_a_subfolder(tmp_path):
    save(tmp_path / "a.shp")
    save(tmp_path / "towns.shp", shapes=shapely.centroid(BOXES))
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "my regions.zip", "w") as archive:
        archive.writestr("notes.json", "{}")
        for part in parts:
            archive.writestr(f"__MACOSX/données/._{part.name}", b"\0\5")
            archive.write(part, f"données/{part.name}")
    assert_boxes(io.read_regions(tmp_path / "my regions.zip"))


@pytest.mark.parametrize("zipped", [False, True])
def test_one_of_several_layers_is_never_guessed(tmp_path, zipped):
    path = save(tmp_path / "a.gpkg", {"COUNTRY": ["Mali"]}, BOXES[:1], layer="ADM_0")
    save(path, layer="ADM_1")
    if zipped:
        with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
            archive.write(tmp_path / "a.gpkg", "a.gpkg")
    with pytest.raises(ValueError, match=r"ADM_0.*ADM_1.*layer="):
        io.read_regions(path)
    assert_boxes(io.read_regions(path, layer="ADM_1"))
    assert list(io.read_regions(path, layer="ADM_0")) == ["Mali"]


@pytest.mark.parametrize(
    "columns",
    [
        {"NAME_0": "Mali", "NAME_1": list("aab"), "VARNAME_2": list("xyz"), "NAME_2": NAMES},
        {"NAME_1": list("abc"), "NAME_2": NAMES, "NAME_3": None},
        {"shapeID": list("xyz"), "shapeName": NAMES, "shapeGroup": "MLI"},
        {"ADM1_PCODE": list("xyz"), "ADM1_FR": NAMES, "ADM0_FR": "Mali"},
        {"admin2Name": NAMES, "admin2Pcod": list("xyz"), "admin1Name": list("aab")},
        {"Région": list("aab"), "NOM_PROV": NAMES, "code": list("xyz")},
        {"id": [1, 2, 3], "unusual": NAMES},
    ],
)
def test_the_names_are_found(tmp_path, columns):
    assert_boxes(io.read_regions(save(tmp_path / "a.geojson", columns)))


def test_names_that_cannot_be_found_are_asked_for(tmp_path):
    path = save(tmp_path / "a.gpkg", {"one": NAMES, "two": list("xyz"), "n": [1.0, 2.0, 3.0]})
    with pytest.raises(ValueError, match=r"column=.*one \('Ségou'\), two \('x'\)"):
        io.read_regions(path)
    with pytest.raises(ValueError, match="no column 'One'"):
        io.read_regions(path, "One")
    assert list(io.read_regions(path, "n")) == ["1", "2", "3"]
    with pytest.raises(ValueError, match=r"row 2 of .* has no name"):
        io.read_regions(save(tmp_path / "b.gpkg", {"name": ["a", " ", "c"]}))


def test_repeated_names_are_merged_only_when_asked(tmp_path):
    path = save(tmp_path / "a.gpkg", {"NAME_1": list("aab"), "NAME_2": list("xyx")})
    with pytest.warns(UserWarning, match="level above"):
        assert list(io.read_regions(path)) == ["x (a)", "y", "x (b)"]
    with pytest.raises(ValueError, match=r"\['a'\]; pass merge=True"):
        io.read_regions(path, "NAME_1")
    assert io.read_regions(path, "NAME_1", merge=True)["a"].equals(shapely.box(-3, 11, -1, 12))


def test_a_missing_or_wrong_coordinate_system_is_asked_for(tmp_path):
    path = save(tmp_path / "a.shp", crs=32630)
    path.with_suffix(".prj").unlink()
    with pytest.raises(ValueError, match=r"a\.shp states no coordinate system.*crs="):
        io.read_regions(path)
    with pytest.raises(ValueError, match="cannot be in WGS 84"):
        io.read_regions(path, crs=4326)
    with pytest.raises(ValueError, match="is unknown"):
        io.read_regions(path, crs="UTM")
    assert_boxes(io.read_regions(path, crs="EPSG:32630"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_need_not_state_its_code_page(tmp_path, encoding):
    path = save(tmp_path / "a.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert_boxes(io.read_regions(path))


def test_another_code_page_can_be_named(tmp_path):
    path = save(tmp_path / "a.shp", {"name": ["كسلا"]}, BOXES[:1], encoding="cp1256")
    path.with_suffix(".cpg").write_text("UTF-8")
    with pytest.raises(ValueError, match="encoding="):
        io.read_regions(path)
    assert list(io.read_regions(path, encoding="cp1256")) == ["كسلا"]


def test_bad_shapes_are_repaired_or_left_out_aloud(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    mixed = shapely.GeometryCollection([BOXES[0], shapely.Point(5, 5)])
    shapes = [bow_tie, None, shapely.Point(1, 1), mixed]
    with pytest.warns(UserWarning) as caught:
        regions = io.read_regions(save(tmp_path / "a.geojson", {"name": list("abcd")}, shapes))
    assert {name: outline.area for name, outline in regions.items()} == {"a": 2, "d": 1}
    assert "left out, starting with rows [2, 3]" in str(caught[0].message)
    assert "repaired, starting with rows [1]" in str(caught[1].message)


def test_a_bare_outline_is_named_after_its_file(tmp_path):
    (tmp_path / "Mali.json").write_text(json.dumps(BOXES[0].__geo_interface__))
    assert io.read_regions(tmp_path / "Mali.json") == {"Mali": BOXES[0]}


def test_files_that_hold_no_regions(tmp_path):
    with pytest.raises(FileNotFoundError):
        io.read_regions(tmp_path / "absent.shp")
    with pytest.raises(ValueError, match="not points or lines"):
        io.read_regions(save(tmp_path / "towns.gpkg", shapes=shapely.centroid(BOXES)))
    save(tmp_path / "a.shp").with_suffix(".shx").unlink()
    for name in ("b.zip", "b.gpkg", "b.geojson"):
        (tmp_path / name).write_text("<html>")
    for name in ("a.shp", "b.zip", "b.gpkg", "b.geojson"):
        with pytest.raises(ValueError, match=f"{name} is damaged"):
            io.read_regions(tmp_path / name)


def test_the_regions_of_burkina_faso(field):
    regions = io.read_regions(field(datasets.fetch, "BF_Adm_1.zip"))
    assert len(regions) == 13
    assert regions["Centre"].contains(shapely.Point(-1.53, 12.37))  # Ouagadougou
    labels = exposure.rasterise(regions, geostat.grid([(-5.5, 9.4), (2.4, 15.1)], 0.05))
    assert np.sum(labels.notnull()) * 0.05**2 == pytest.approx(
        datasets.border("Burkina Faso").area, rel=0.02
    )
