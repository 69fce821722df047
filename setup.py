"""The parts of the build that pyproject.toml cannot state."""

import sys

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "auto_pickle": False,
    "nonecheck": True,  # a mistake of ours must raise, not crash
    "wraparound": False,
}
FLAGS = ["-fno-plt"] if sys.platform == "linux" else []
CORE = Extension("*", ["reflectbind/**/*.pyx"], include_dirs=[numpy.get_include()], extra_compile_args=FLAGS)

setup(
    ext_modules=cythonize(CORE, build_dir="build", compiler_directives=DIRECTIVES),
    cffi_modules=["reflectbind/shader/_spvc_build.py:ffi"],
    options={"build_ext": {"parallel": 4}},
)
