"""Where an Agent's skills are in its pod, and which of them are fetched with git."""

from typing import Final, TypedDict

#: Names the folder that holds a folder for each skill.
FOLDER_VARIABLE: Final = "JANGAR_SKILLS_FOLDER"
#: Holds a list of `GitSkill` as JSON.
GIT_VARIABLE: Final = "JANGAR_GIT_SKILLS"
SKILL_FILE: Final = "SKILL.md"


class GitSkill(TypedDict):
    name: str
    url: str
    ref: str | None
    path: str | None
    #: The variables that hold the parts of the credential start with this.
    variablePrefix: str
