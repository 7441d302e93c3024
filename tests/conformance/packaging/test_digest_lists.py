import pytest

from jomp_codec.errors import JompError
from jomp_conformance.formats.digest_lists import read_digests

A, B = "0123456789abcdef" * 2, "fedcba9876543210" * 2
STYLES = {
    "text": f"{A}  a.rgb\n{B}  out/my süite.rgb\n",
    "binary": f"{A} *a.rgb\n{B} *out/my süite.rgb",
    "bsd": f"MD5 (a.rgb) = {A}\nMD5 (out/my süite.rgb) = {B}\n",
    "bsd-reversed": f"{A} a.rgb\n{B} out/my süite.rgb\n",
    "openssl": f"MD5(a.rgb)= {A}\nMD5(out/my süite.rgb)= {B}\n",
    "windows": f"; by a tool\r\n\r\n{A.upper()} *a.rgb \r\n\r\n{B.upper()} *out\\my süite.rgb\r\n",
    "escaped": f"{A}\ta.rgb\n\\{B}  out\\\\my süite.rgb\n",
    "joined": f"# two lists\n{A}  a.rgb\n\ufeff{A}  a.rgb\n{B}  out/my süite.rgb\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("style", STYLES)
def test_every_form_reads_the_same(tmp_path, style, encoding):
    (tmp_path / "list.md5").write_bytes(STYLES[style].encode(encoding))

    assert read_digests(tmp_path / "list.md5") == {"a.rgb": A, "out/my süite.rgb": B}


@pytest.mark.parametrize("line", [A, f"{A}  -", f"MD5(stdin)= {A}"])
def test_a_digest_without_a_name_is_named_as_its_list(tmp_path, line):
    (tmp_path / "BASIC_A.md5").write_text(line)

    assert read_digests(tmp_path / "BASIC_A.md5") == {"BASIC_A": A}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n# nothing\n", "lists no digest"),
        (f"{A}  a\n{A[:-1]}  b", "line 2 is not an MD5"),
        (f"{A}{B}  a", "line 1 is not an MD5"),
        (f"{A}  a\n{B}  a", "line 2 gives a a second"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, cause):
    (tmp_path / "list.md5").write_text(text)

    with pytest.raises(JompError, match=rf"list\.md5: .*{cause}"):
        read_digests(tmp_path / "list.md5")
