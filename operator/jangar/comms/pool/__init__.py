"""The packets and subjects that the operator and a pool's workers use to communicate."""
