"""Compiling without Numba's private names."""

import os
import subprocess
import sys

import pytest

# Numba goes on working, but its class no longer shows the method that ocev would override.
WITHOUT_THE_METHOD = """
from numba.core import codegen
method = codegen.CPUCodeLibrary._optimize_final_module
del codegen.CPUCodeLibrary._optimize_final_module

def find(self, name):
    if name != "_optimize_final_module":
        raise AttributeError(name)
    return method.__get__(self)

codegen.CPUCodeLibrary.__getattr__ = find
"""
USE = """
import numpy as np
from ocev_fleet.common.kernels.compile import helper, kernel

@helper
def double(x):
    return 2 * x

@kernel
def total(values):
    return double(values[0]) + double(values[1])

print(total(np.array([1.0, 2.5])), double._compiler.pipeline_class.__name__)
"""


@pytest.mark.parametrize(("before", "pipeline"), [("", "AsPart"), (WITHOUT_THE_METHOD, "Compiler")])
def test_kernels_compile_with_and_without_the_private_method(tmp_path, before, pipeline):
    (tmp_path / "script.py").write_text(before + USE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    assert said.decode().split() == ["7.0", pipeline]
