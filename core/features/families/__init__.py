"""The families of features, and the papers that they come from. The catalogue takes every `Family` that a module here
defines.
"""

FINNEGAN_2021 = "Finnegan et al., Sci Rep 11:22767 (2021)"
FINNEGAN = "Finnegan et al., Sci Rep 13:986 (2023)"
WEBER_BOISVERT = "Weber-Boisvert et al., Front Physiol 14:1126957 (2023)"
KASBEKAR = "Kasbekar et al., Sci Rep 13:7750 (2023)"
CISNAL = "Cisnal et al., IEEE J Biomed Health Inform (2024), doi 10.1109/JBHI.2024.3411693"
