"""The sections of docs/validation.md. Each published number stands beside the code for ours."""
