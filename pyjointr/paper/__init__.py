"""The study of Iooss, Ribatet and Marrel, recomputed."""
