"""The SUBNET trainer that every candidate shares."""
