"""The stand-in node runs pods' commands as local processes, and reports them as a kubelet does.

It ignores images and isolates nothing.
"""
