"""The package as a user installs it: from a wheel, into an empty environment."""

import subprocess
import sys
import venv
import zipfile

import pytest
from fixtures import ROOT


@pytest.mark.slow
def test_the_wheel_runs_notebook_02_anywhere(tmp_path):
    def run(*command):
        subprocess.run(command, cwd=tmp_path, check=True)

    run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", ROOT)
    (wheel,) = (tmp_path / "dist").iterdir()
    with zipfile.ZipFile(wheel) as archive:
        assert not [name for name in archive.namelist() if "/tests/" in name or "/figures/" in name]
        shipped = {
            name.rpartition("/")[2] for name in archive.namelist() if name.endswith(".ipynb")
        }
    assert shipped == {
        path.name for path in ROOT.glob("[no]*/**/*.ipynb") if ".ipynb_" not in str(path)
    }

    venv.create(tmp_path / "env", symlinks=True)
    pip = sys.executable, "-m", "pip", "--python", tmp_path / "env/bin/python"
    run(
        *pip, "install", "--quiet", "--no-compile", "--constraint", ROOT / "requirements.txt", wheel
    )
    run(tmp_path / "env/bin/ocev", "study", "--only", "02", "--output", "out")
    assert "51,742" in (tmp_path / "out/notebooks/02_grid_experiment.ipynb").read_text(
        encoding="utf-8"
    )
    assert (tmp_path / "out/figures/fig4_charge_groups.png").stat().st_size > 10_000
    if (ROOT / "ocev_fleet").exists():
        run(tmp_path / "env/bin/ocev", "blocks", "--help")
        code = "import ocev_fleet as f; f.read_gtfs(f.blocks.inputs.MADE_UP)"
        run(tmp_path / "env/bin/python", "-c", "import ocev_fleet.blocks.inputs; " + code)
