//! Simulated runs with devices that are slow, odd and failing, judged at their registers.
