"""Tap changers, switched shunts and phase shifters: the rules that the power flow, field and look-ahead share."""
