"""Symbolic gates: immutable values with named registers that follow Cirq's protocols."""

import cirq as _cirq

from mvmc_cirq.gates.base import Gate
from mvmc_cirq.gates.fused import FusedPhaseOracle
from mvmc_cirq.gates.oracles import DistributionOracle, ProbabilityOracle, TransitionOracle
from mvmc_cirq.gates.preparation import StatePreparation
from mvmc_cirq.gates.qsvt import QSVT, BlockEncoding
from mvmc_cirq.gates.reward_flag import TableRewardFlag
from mvmc_cirq.gates.serialization import json_resolver as _json_resolver
from mvmc_cirq.gates.walk import Walk

__all__ = [
    "QSVT",
    "BlockEncoding",
    "DistributionOracle",
    "FusedPhaseOracle",
    "Gate",
    "ProbabilityOracle",
    "StatePreparation",
    "TableRewardFlag",
    "TransitionOracle",
    "Walk",
]

_cirq.DEFAULT_RESOLVERS.append(_json_resolver)
