"""Broken, incomplete, oversized and hostile files, all made here."""

import io
import os
import random
import re
import struct
import zipfile
from pathlib import Path

import pytest

from cases.errors import InputError
from cases.library import load_case
from cases.readers.powsybl import archive, reader
from tests.support.powsybl_peer import example, exported

SAMPLES = Path(__file__).parent / "samples/european"
XIIDM = (SAMPLES / "two_countries.xiidm").read_text("utf-8")
UCTE = (SAMPLES / "border.uct").read_text("utf-8")
ROUNDS = int(os.environ.get("GRIDROOM_FUZZ_ROUNDS", "120")) // 10  # a reading takes a tenth of a second
NASTY = ["", "0", "-1", "1e308", "1e-320", "NaN", "Infinity", "9" * 30, "x", "true", "2"]


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as opened:
        for name, data in files.items():
            opened.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A bus-branch set, by profile."""
    path = exported(
        example("ieee9"), tmp_path_factory.mktemp("set") / "a.zip", **{"iidm.export.cgmes.cim-version": "16"}
    )
    with zipfile.ZipFile(path) as opened:
        return {name.removeprefix("a_"): opened.read(name).decode() for name in opened.namelist()}


@pytest.fixture
def refusal(write, monkeypatch):
    """Its text, which must come before the native library sees anything."""
    monkeypatch.setattr(reader, "network_of", lambda *_: pytest.fail("it reached pypowsybl"))

    def refused(content, name="grid.zip"):
        with pytest.raises(InputError) as caught:
            load_case(write(name, zipped(content) if isinstance(content, dict) else content))
        return str(caught.value).partition(name)[2]

    return refused


@pytest.mark.parametrize(
    ("missing", "cause"),
    [
        ("EQ", r": .*no equipment \(EQ\)"),
        ("SSH", r"/EQ.xml: .*\(SSH\).* missing"),
        ("TP", r"/EQ.xml: .*\(TP\).* missing"),
    ],
)
def test_a_missing_profile_is_named(files, refusal, missing, cause):
    assert re.match(cause, refusal({name: text for name, text in files.items() if name != f"{missing}.xml"}))


def test_a_missing_boundary_set_and_other_wrong_sets(files, refusal):
    no_voltages = re.sub(r"(?s)<cim:BaseVoltage .*?</cim:BaseVoltage>", "", files["EQ.xml"])
    assert re.match(r"/EQ.xml: it names the BaseVoltage .* boundary set", refusal(files | {"EQ.xml": no_voltages}))
    assert "SSH.xml and later.xml describe the same" in refusal(files | {"later.xml": files["SSH.xml"] + " "})
    assert re.match(r"/TP.xml, line \d+: the XML is broken", refusal(files | {"TP.xml": files["TP.xml"][:900]}))
    assert "several grids" in refusal(files | {"b.uct": UCTE})
    assert "holds no CGMES" in refusal({"a.txt": "text", "b.xml": "<other/>"})
    assert "give the zip or the folder" in refusal(files["EQ.xml"], "EQ.xml")
    assert "cut short" in refusal(UCTE.partition("##L")[0], "a.uct")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "iso-8859-15"])
@pytest.mark.parametrize("doctype", ['[<!ENTITY e SYSTEM "{uri}">]', 'SYSTEM "{uri}"', '[<!ENTITY e "ee">]'])
def test_any_dtd_is_refused_in_any_member_and_encoding(files, refusal, write, encoding, doctype):
    dtd = doctype.format(uri=write("other.txt", "private").as_uri())
    declared = encoding.removesuffix("-sig")
    data = f'<?xml version="1.0" encoding="{declared}"?>\n<!-- a -->\n<!DOCTYPE r {dtd}><r>&e;</r>'.encode(encoding)
    assert refusal(data, "a.xiidm").startswith(", line 3: XML with a DTD")
    assert refusal(files | {"in.zip": zipped({"DL.xml": data})}).startswith("/in.zip/DL.xml, line 3: XML with a DTD")


@pytest.mark.parametrize(
    ("encoding", "cause"), [("utf-7", "is not read"), ("cp037", "broken"), ("utf-32-le", "binary")]
)
def test_an_encoding_that_could_hide_a_dtd_is_refused(refusal, encoding, cause):
    declaration = f'<?xml version="1.0" encoding="{encoding}"?>'
    assert cause in refusal((declaration + "<!DOCTYPE network><network/>").encode(encoding), "a.xiidm")


def test_bombs_are_refused(refusal, monkeypatch):
    assert refusal({"a.xml": " " * 3_000_000}).startswith("/a.xml: it unpacks to over 200 times")
    assert "over the limit of 500 files" in refusal({f"{place}.txt": "" for place in range(501)})
    assert "over the limit of 500 files" in refusal(
        dict.fromkeys(("a.zip", "b.zip"), zipped(dict.fromkeys(map(str, range(300)), "")))
    )
    assert "nested over 3 deep" in refusal({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.xml": "<a/>"})})})})
    assert "nested over 40 deep" in refusal("<network>" * 100_000, "a.xiidm")
    assert "compression" in refusal(zipped({"a.xml": "<a/>"}, zipfile.ZIP_BZIP2))
    understated = zipped({"a.xml": " " * 3_000_000}).replace(struct.pack("<I", 3_000_000), struct.pack("<I", 30))
    assert refusal(understated).startswith("/a.xml: it is damaged")
    monkeypatch.setattr(archive, "MAX_UNPACKED_MB", 1)
    assert refusal(dict.fromkeys(("a.xml", "b.xml"), " " * 600_000)).startswith("/b.xml: unpacked, the grid is over")


def test_a_damaged_zip_is_refused_or_read_whole(write, refusal):
    whole = zipped({"a.uct": UCTE})
    assert "cut short" in refusal(whole[:-30])
    chance = random.Random(1)
    for _ in range(300):
        data = bytearray(whole)
        data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            found = archive.Archive(write("a.zip", bytes(data))).members
        except InputError:
            continue
        assert [member.data for member in found] in ([], [UCTE.encode()])


@pytest.mark.parametrize(
    ("name", "text", "value"), [("a.xiidm", XIIDM, r'(?<==")[^"]*'), ("a.uct", UCTE, r"[-\d.]+ ")], ids=["xiidm", "uct"]
)
def test_a_wrong_value_raises_only_input_error_in_plain_words(write, capfd, name, text, value):
    chance = random.Random(name)
    places = list(re.finditer(value, text))
    causes = []
    for place in chance.choices(places, k=ROUNDS):
        try:
            load_case(write(name, text[: place.start()] + chance.choice(NASTY) + text[place.end() :]))
        except InputError as error:
            causes.append(str(error))
    assert causes and not [cause for cause in causes if re.search(r"java|com\.powsybl|Exception", cause)]
    assert capfd.readouterr() == ("", "")
