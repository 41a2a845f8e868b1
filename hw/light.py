"""The one constant of nature that every radar rests on."""

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
