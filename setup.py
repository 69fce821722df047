"""The parts of the build that pyproject.toml cannot state."""

from Cython.Build import cythonize
from setuptools import setup

DIRECTIVES = {"language_level": 3, "annotation_typing": False, "auto_pickle": False}

setup(
    ext_modules=cythonize("reflectbind/**/*.pyx", build_dir="build", compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": 4}},
    cffi_modules=["reflectbind/shader/_spvc_build.py:ffi"],
)
