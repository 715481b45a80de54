# conda env create -f environment.yml && conda activate pyjointr && pip install .
name: pyjointr
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - r-base>=4.5
  - r-mgcv
  - rpy2>=3.6
