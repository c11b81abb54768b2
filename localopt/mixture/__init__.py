"""The Koenker-Mizera program for a bivariate normal location mixture. It knows no economics."""
