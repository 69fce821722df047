from reflectbind.shader.model import Member

class Field:
    member: Member
    signature: str
    offset: int
    size: int
    def __init__(self, member: Member) -> None: ...
