"""Free resolutions of cell stabilisers, and Wall's construction that assembles them.

Start with `wall`. Its input is a complex from `induced_modules`, with a resolution of each
stabiliser from `finite_groups`. These implement the interface in `free_resolution`.
"""
