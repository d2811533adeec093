# conda env create -f environment.yml
name: ocev
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - python-build>=1.2
  - clarabel>=0.9
  - cvxpy>=1.6
  - defusedxml>=0.7
  - distributed>=2025.1
  - h5py>=3.11
  - highspy>=1.11
  - hypothesis>=6.100
  - import-linter>=2.6
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - mypy>=1.13
  - nbformat>=5.10
  - nbval>=0.11
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.0
  - pot>=0.9.5
  - pyproj>=3.6
  - pytest>=8.0
  - pytest-xdist>=3.6
  - pyyaml>=6.0
  - ruff>=0.8
  - scipy>=1.15
  - tqdm>=4.66
  - pip
  - pip:
      - -e .
