"""What the jobs of all designs of Rys lanes have in common, and what the encoder needs of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sized
from typing import Self

import numpy as np
from numpy.typing import NDArray

from seri_gen.chem.integrals import Integrals
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.job import Job
from seri_gen.kernels.rys.design import LaneDesign


class LaneJob(Job[Integrals]):
    """A block is the results of one quartet. Blocks are counted as `[copy][group][lane]`."""

    design: LaneDesign
    quartets: Sized
    #: Errors count the quartets from here.
    first_index: int
    #: For each copy, the blocks of each of its lanes.
    blocks: Bits

    @property
    @abstractmethod
    def block_of_quartet(self) -> Bits:
        """The other blocks only fill up the groups."""

    @property
    def unit(self) -> float:
        """In a lane with an encoder, a value of 1 stands for so many hartree."""
        return 1.0

    @abstractmethod
    def values(self) -> NDArray[np.uint32]:
        """The floats that the lanes compute, as `[ab][cd of each block]`."""

    @abstractmethod
    def part(self, quartets: Bits) -> Self:
        """A job for some of its quartets."""
