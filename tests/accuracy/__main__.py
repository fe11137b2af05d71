import os
import sys
from pathlib import Path

from accuracy import (
    areas,
    auto_by_cover,
    calibration,
    cheng_and_wang,
    claims,
    drawn,
    false_alarms,
    light,
    methods,
    naming,
    radiance,
    reuse,
)

PAPERS = {
    "published": methods.beside_the_published,
    "simulation": cheng_and_wang.simulation,
    "robustness": cheng_and_wang.robustness,
    "shortfall": cheng_and_wang.shortfall,
    "supports": claims.supports,
    "low_fills": claims.low_fills,
    "equal_sparsity": claims.equal_sparsity,
    "crowding": claims.crowding,
    "convoy": claims.convoy,
    "separation": claims.separation,
}
TABLES = {
    "suite": methods.on_the_suite,
    "drawn": drawn.table,
    "areas": areas.table,
    "cover": auto_by_cover.table,
    "find": naming.table,
    "radiance": radiance.table,
    "review": reuse.review_table,
    "light": light.table,
    "false_alarms": false_alarms.table,
    **PAPERS,
}

if "CUBESEEK_DATA" not in os.environ:
    sys.exit("Set CUBESEEK_DATA to the folder that holds suite.json.")
if sys.argv[1:] == ["calibrate"]:
    print(calibration.write(Path(os.environ["CUBESEEK_DATA"])))
    sys.exit()
for name in PAPERS if sys.argv[1:] == ["papers"] else sys.argv[1:] or TABLES:
    print(f"<!-- {name} -->\n{TABLES[name](Path(os.environ['CUBESEEK_DATA']))}\n", flush=True)
