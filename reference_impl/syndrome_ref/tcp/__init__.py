"""The protocols over asyncio TCP, one process a server. Nothing here is authenticated or encrypted."""
