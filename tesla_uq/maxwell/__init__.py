"""The modes of a random cavity, their derivatives, and direct solves, on any discretisation."""
