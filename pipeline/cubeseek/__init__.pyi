# The public names. Editors and type checkers read this file, and so does cubeseek, when it starts.

from .api.detection import detect as detect
from .api.detection import ingest as ingest
from .api.detection import save as save
from .api.finding import find as find
from .api.finding import open_findings as open_findings
from .api.inspection import info as info
from .api.inspection import methods as methods
from .api.opening import open_cube as open_cube
from .api.opening import open_result as open_result
from .api.opening import open_targets as open_targets
from .api.results import evaluate as evaluate
from .api.results import export as export
from .api.results import objects as objects
from .api.results import report as report
from .api.simulation import demo as demo
from .api.simulation import sensitivity as sensitivity
from .api.simulation import simulate as simulate
from .common.errors import CubeseekWarning as CubeseekWarning
from .common.errors import InputError as InputError
from .common.version import __version__ as __version__

# A line here registers a detector. `cubeseek methods` lists them in this order.
from .detectors.auto import Auto as Auto
from .detectors.ace import ACE as ACE
from .detectors.smf import SMF as SMF
from .detectors.cem import CEM as CEM
from .detectors.sam import SAM as SAM
from .detectors.osp import OSP as OSP
from .detectors.msd import MSD as MSD
from .detectors.rx import RX as RX
from .detectors.csrbbh import CSRBBH as CSRBBH
from .detectors.srbbh import SRBBH as SRBBH
from .detectors.std import STD as STD
from .detectors.cscr import CSCR as CSCR
from .detectors.hss import HSS as HSS
from .detectors.svmck import SVMCK as SVMCK
from .detectors.bsr import BSR as BSR
from .detectors.bsr import AWSR as AWSR
from .detectors.bsr import ANHSR as ANHSR
from .detectors.dmbdl import DMBDL as DMBDL
from .detectors.slrmd import SLRMD as SLRMD
from .detectors.slrmd_srbbh import SLRMDSRBBH as SLRMDSRBBH
from .detectors.rpca import RPCA as RPCA
