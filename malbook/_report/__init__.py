"""``malbook map``: from a file of surveys to a report.

=============  ==============================================================================
``options``    the command's flags
``command``    the steps, in order
``messages``   progress, and warnings and errors reworded for someone who has only flags
``inputs``     the user's files, read and checked against each other
``area``       what is mapped: its outline and its grid
``analysis``   the fit, the map, the regions and the held-out check
``alerts``     the reasons to distrust a map
``figures``    the pictures
``pointing``   the numbers behind them, for the page's script
``wording``    numbers as text
``page``       ``report.html``, from the template, style and script in ``assets``
``record``     the versions and checksums that are needed to make it again
``folder``     putting all of the results in place, or none
``signals``    Ctrl-C, and other requests to stop
=============  ==============================================================================
"""
