"""PaSTRI inside compress-store: the kernels that end a Rys lane, and the store that packs their bits."""
