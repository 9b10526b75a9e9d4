format: 1
title: IEEE 118-bus system
base: ieee118.m
