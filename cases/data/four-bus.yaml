format: 1
title: Four-bus system for sensitivity studies
base: four_bus.m
layout:
  1: [2, 16, 8]
  2: [22, 40, 8]
  3: [8, 28, 18]
  4: [26, 42, 28]
