"""The functions behind `import heartrelay`, a file for each job."""
