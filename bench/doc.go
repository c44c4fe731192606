// Package bench compares MPEC with the nested fixed point and the full-space method, on the design of Dubé,
// Fox and Su and on model files. It holds only benchmarks; docs/benchmark.md has the commands and the results.
package bench
