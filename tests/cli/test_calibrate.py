import json
import os
from pathlib import Path

from jaxrad import io
from jaxrad.calibrate import loop


def test_an_interrupted_run_resumes_and_writes_everything(jaxrad, monkeypatch):
    io.synthetic_january(columns_per_band=16).to_netcdf("state.nc")
    command = ("calibrate", "--state", "state.nc", "--longwave", "fast", "--steps", 6, "-o", "fit")
    save = loop.save_checkpoint

    def save_then_interrupt(path, run, progress):
        save(path, run, progress)
        if len(progress.history) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(loop, "save_checkpoint", save_then_interrupt)
    assert jaxrad(*command)[0] == 130
    assert os.listdir("fit") == ["checkpoint.json"]
    assert "different parameters" in jaxrad(*command, "--free", "exponent")[2]

    status, out, _ = jaxrad(*command)
    assert (status, "resumed" in out, "CERES" in out) == (0, True, True)
    assert sorted(os.listdir("fit")) == [
        "cloud_effect.png",
        "fluxes.png",
        "loss.png",
        "model.json",
        "report.txt",
    ]
    about = json.loads(Path("fit/model.json").read_text())["about"]
    assert about["rms_after"]["sw_cloud_effect"] < 0.7 * about["rms_before"]["sw_cloud_effect"]
    assert io.load_model("fit/model.json").cloud_scheme.water_factor != 1


def test_mistakes_are_named(jaxrad):
    io.synthetic_january(columns_per_band=2).sel(lat=slice(-60, -20)).to_netcdf("south.nc")
    Path("north.csv").write_text("lat,lwcf,swcf\n40,20,-30\n45,22,-35\n")
    Path("july.csv").write_text("month,lat,lwcf,swcf\n7,-40,20,-30\n7,-45,22,-35\n")
    for arguments, words in [
        (("--targets", "north.csv"), "(37.5 to 47.5) do not overlap"),
        (("--targets", "july.csv"), "January against July"),
        (("--targets", "north.csv", "--free", "rh"), "'rh' is not a parameter"),
        (("--fit", "rain"), "cannot fit 'rain'"),
    ]:
        status, _, error = jaxrad("calibrate", "--state", "south.nc", *arguments)
        assert (status, len(error.splitlines())) == (1, 1)
        assert words in error
