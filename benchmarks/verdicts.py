def judge(checks):
    """Prints each (name, figure, least allowed), and returns an exit status."""
    print()
    for name, figure, least in checks:
        print(f"{'ok  ' if figure >= least else 'MISS'} {name}: {figure:,.3f}, target {least:,.3f}")
    return int(not checks or any(figure < least for _, figure, least in checks))
