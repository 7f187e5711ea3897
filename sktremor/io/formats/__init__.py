"""What is known of each device and file format, with a module for each."""

from ._actigraph import ActiGraphBinary, ActiGraphText
from ._apdm import ApdmHdf5, ApdmText
from ._arduino import Arduino
from ._array_files import Hdf5, Matlab, NumPy
from ._axivity import AxivityBinary, AxivityText
from ._bids import BidsMotion
from ._core_motion import CoreMotion
from ._delsys import DelsysDiscover, DelsysEmgWorks
from ._edf import Edf
from ._empatica import EmbracePlus, EmpaticaE4
from ._format import Format, Layout
from ._geneactiv import GeneactivBinary, GeneactivText
from ._generic import Generic
from ._metawear import MetaWear
from ._movesense import Movesense
from ._mpower import MPower, MPower2
from ._pads import Pads
from ._phyphox import Phyphox
from ._physics_toolbox import PhysicsToolbox
from ._sensor_logger import SensorLogger
from ._shimmer import Shimmer
from ._stated_facts import stated_start
from ._tsdf import Tsdf
from ._unread import UNREAD, refuse_unread
from ._wfdb import Wfdb
from ._ximu3 import XImu3
from ._xsens import XsensDot, XsensMT
from ._yost import Yost

__all__: list[str] = []

# The first that fits is used, so the surest signs come first and the generic reader last.
FORMATS: tuple[Format, ...] = (
    # Files of their own kind.
    AxivityBinary(),
    GeneactivBinary(),
    ActiGraphBinary(),
    EmbracePlus(),
    Tsdf(),
    BidsMotion(),
    Edf(),
    Wfdb(),
    Matlab(),
    NumPy(),
    ApdmHdf5(),
    Hdf5(),
    Movesense(),
    Arduino(),
    # Tables, known by their columns or by the lines above them.
    ActiGraphText(),
    GeneactivText(),
    ApdmText(),
    DelsysDiscover(),
    DelsysEmgWorks(),
    XsensDot(),
    XsensMT(),
    XImu3(),
    Yost(),
    Shimmer(),
    MetaWear(),
    SensorLogger(),
    MPower2(),
    CoreMotion(),
    PhysicsToolbox(),
    Phyphox(),
    EmpaticaE4(),
    Pads(),
    # Layouts that others use too.
    MPower(),
    AxivityText(),
    Generic(),
)
BY_NAME = {format_.name: format_ for format_ in FORMATS}
GENERIC = FORMATS[-1]
OWN_SUFFIXES = tuple(suffix for format_ in FORMATS for suffix in format_.suffixes)
