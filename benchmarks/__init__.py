"""Speed, memory and accuracy, measured. Each module writes its page in docs/benchmarks."""
