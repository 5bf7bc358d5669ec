def lsp() -> None:
    raise NotImplementedError
