import pytest

from pvledger.fleet.document import MAX_BYTES
from tests.fleet.fleets import PLACE, errors, loaded, refusal

TEXT = f"sites:\n  - {{id: a, name: 小金井 髙橋①, {PLACE}}}\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding, newline):
    fleet = loaded(tmp_path, TEXT.replace("\n", newline).encode(encoding))
    assert fleet.sites[0].name == "小金井 髙橋①"


@pytest.mark.parametrize("name", ["Müller", "Temp °C", "W/m²", "Énergie", "Süd", "Orléans", "Bob’s"])
def test_a_western_code_page_is_refused_and_not_read_as_japanese(tmp_path, name):
    assert "Save it as UTF-8" in refusal(tmp_path, TEXT.replace("小金井 髙橋①", name).encode("cp1252"))


@pytest.mark.parametrize("encoding", ["gbk", "euc-jp"])
def test_another_east_asian_encoding_is_refused(tmp_path, encoding):
    content = TEXT.replace("髙橋①", "第一 日時 積算電力量").encode(encoding)
    assert "Save it as UTF-8" in refusal(tmp_path, content)


def test_anchors_and_merge_keys_share_values(tmp_path):
    first, second = loaded(tmp_path, f"sites:\n- &a {{id: a, {PLACE}}}\n- {{<<: *a, id: b}}\n").sites
    assert (second.id, second.arrays) == ("b", first.arrays)


def test_a_key_given_twice_is_a_error(tmp_path):
    (error,) = errors(tmp_path, f"sites:\n- {{id: a, {PLACE},\n   latitude: 36}}\n")
    assert "site a, latitude: is given twice, on lines 2 and 3" in error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sites:\n\t- id: a\n", "line 2: not valid YAML: the line has a tab"),
        ("sites:\n- id: a\n  name: %d\n", "line 3: not valid YAML"),
        ("sites:\n- id: a\n\u3000name: b\n", "line 3: has a full-width"),
        ("sites:\n- id:\xa0a\n", "line 2: has a full-width or no-break space"),
        (TEXT + "---\n" + TEXT, "second YAML document"),
        ("sites: !!python/name:os.getcwd ''", "tags are not supported"),
        ("sites: &a [*a]", "no complete &a"),
        ("sites: \x01", "control characters"),
        ("sites: " + "[" * 50 + "]" * 50, "limit of 20 levels"),
    ],
)
def test_what_is_not_plain_yaml_is_refused_with_the_cause(tmp_path, text, message):
    assert message in refusal(tmp_path, text)


def test_aliases_cannot_multiply_a_small_file_past_the_limit(tmp_path):
    lines = ["a0: &a0 x", *(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]" for n in range(9))]
    assert "limit of 2,000,000 values" in refusal(tmp_path, "\n".join(lines))


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    assert "limit of 16 MB" in refusal(tmp_path, TEXT + "#" * MAX_BYTES)
