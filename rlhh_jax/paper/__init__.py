"""The experiments of Xu, Shen and Liu (arXiv 2310.09686), and one report with their tables and figures."""
