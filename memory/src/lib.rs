//! Flat Move values: layouts, regions, the collector and BCS.
