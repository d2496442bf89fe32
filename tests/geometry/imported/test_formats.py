import pytest
from cavity_files import BOX, read, write

from tesla_uq.inputs.errors import InputError

SUFFIXES = [".msh", ".step", ".iges", ".brep"]


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".geo"])
@pytest.mark.parametrize(("data", "message"), [(b"", "empty"), (bytes(range(256)), "binary")])
def test_empty_and_garbage(tmp_path, suffix, data, message):
    (path := tmp_path / f"a{suffix}").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_cut_off(tmp_path, suffix):
    path = write(tmp_path / f"a{suffix}", BOX, 3, Binary=1)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut off"):
        read(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_script_under_another_name_is_not_run(tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_text(f'Printf("ran") > "{tmp_path / "mark"}";\n{BOX}')
    with pytest.raises(InputError, match="header"):
        read(path)
    assert not (tmp_path / "mark").exists()


def test_options_file_beside_a_mesh_is_not_run(tmp_path):
    (tmp_path / "a.msh.opt").write_text(f'Printf("ran") > "{tmp_path / "mark"}";\n')
    read(write(tmp_path / "b.msh", BOX, 3).rename(tmp_path / "a.msh"))
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("suffix", [".msh", ".geo", ".brep"])
def test_unit_is_required(tmp_path, suffix):
    with pytest.raises(InputError, match="declares no length unit"):
        read(write(tmp_path / f"a{suffix}", BOX, 3), unit=None)


def test_wrong_paths(tmp_path):
    (tmp_path / "a.stl").write_text("solid")
    for name, message in [("b.msh", "no such file"), ("", "not a file"), ("a.stl", r"\.msh")]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
