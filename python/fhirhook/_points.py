"""The arguments that each hook point's handlers take, in order."""

_BEFORE = ("service", "request", "body", "timeout")
_AFTER = ("service", "request", "response", "body")

ARGUMENTS: dict[str, tuple[str, ...]] = {
    "on_before_request": _BEFORE,
    "on_before_create": _BEFORE,
    "on_before_read": _BEFORE,
    "on_before_update": _BEFORE,
    "on_before_delete": _BEFORE,
    "on_before_search": _BEFORE,
    "on_validate_resource": ("resource", "is_in_transaction"),
    "on_validate_bundle": ("bundle", "fhir_version"),
    "on_after_create": _AFTER,
    "on_after_update": _AFTER,
    "on_after_delete": _AFTER,
    "consent": ("resource",),
    "on_after_read": ("resource",),
    "on_after_search": ("result_set", "resource_type"),
    "on_after_request": _AFTER,
    "on_capability_statement": ("statement",),
    "operation": ("name", "scope", "body", "service", "request", "response"),
    "oauth_set_instance": ("token", "oauth_client", "base_url", "username"),
    "oauth_get_introspection": (),
    "oauth_get_user_info": ("username", "roles"),
    "oauth_verify_resource_id": ("type", "id", "privilege"),
    "oauth_verify_delete": ("type", "id", "privilege"),
    "oauth_verify_resource_content": ("resource", "privilege", "allow_shared"),
    "oauth_verify_history": ("type", "resource", "privilege"),
    "oauth_verify_search": (
        "type",
        "compartment_type",
        "compartment_id",
        "parameters",
        "privilege",
    ),
    "oauth_verify_system_level": (),
    "on_error": ("service", "request", "error"),
    "on_startup": ("service",),
    "on_shutdown": ("service",),
}

FACADE_ARGUMENTS: dict[str, tuple[str, ...]] = {
    "read": ("id",),
    "search": ("parameters",),
    "create": ("resource",),
    "update": ("id", "resource"),
    "delete": ("id",),
}
