"""The default policy: CBMR's protocol and three phases, with an estimator that shares evidence across contexts."""
