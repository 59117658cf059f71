"""A simulated shop floor, watched by the real agents and the real server.

    catalogue   the machines, what wears in them, and how they stand at the opening
    roster      shifts, idle time, breakdowns and planned maintenance
    wear        one part through its lives
    machine     a machine and its sensor board
    crew        enters work, replacements and gauge readings, as people would
    floor       all of the above together
    set_up      what an admin enters on the first day
    agents      the agents' configs and logins
    history     plays the past weeks through the agents' core and the server's ingest
    live        carries on in real time, over pseudo-terminals and MQTT
    runtime     starts and stops it all

The simulation makes only what sensors and people would report. Every forecast, prior, figure and
alert is the product's own work. Its times are Unix seconds.
"""
