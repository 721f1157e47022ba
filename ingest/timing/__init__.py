"""When samples were really taken: from stamps that drift, jitter and step to an even grid."""
