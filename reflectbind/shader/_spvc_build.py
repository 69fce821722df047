"""The part of SPIRV-Cross's C API that we call. cffi turns it into `_spvc.py` at build time."""

from cffi import FFI

ffi = FFI()
ffi.set_source("reflectbind.shader._spvc", None)
ffi.cdef("""
    typedef struct { uint32_t id, base_type_id, type_id; const char *name; } resource;

    void spvc_get_version(unsigned *major, unsigned *minor, unsigned *patch);
    int spvc_context_create(void **context);
    void spvc_context_destroy(void *context);
    const char *spvc_context_get_last_error_string(void *context);
    int spvc_context_parse_spirv(void *context, const uint32_t *words, size_t count, void **ir);
    int spvc_context_create_compiler(void *context, int backend, void *ir, int mode, void **compiler);

    int spvc_compiler_create_shader_resources(void *compiler, void **resources);
    int spvc_resources_get_resource_list_for_type(void *resources, int type, resource **list, size_t *count);
    unsigned char spvc_compiler_has_decoration(void *compiler, uint32_t id, int decoration);
    unsigned spvc_compiler_get_decoration(void *compiler, uint32_t id, int decoration);
    unsigned char spvc_compiler_has_member_decoration(void *compiler, uint32_t id, unsigned index, int decoration);
    unsigned spvc_compiler_get_member_decoration(void *compiler, uint32_t id, unsigned index, int decoration);
    int spvc_compiler_type_struct_member_matrix_stride(void *compiler, void *type, unsigned index, unsigned *stride);

    void *spvc_compiler_get_type_handle(void *compiler, uint32_t id);
    int spvc_type_get_basetype(void *type);
    unsigned spvc_type_get_vector_size(void *type);
    unsigned spvc_type_get_columns(void *type);
    unsigned spvc_type_get_num_member_types(void *type);
    uint32_t spvc_type_get_member_type(void *type, unsigned index);
    uint32_t spvc_type_get_image_sampled_type(void *type);
    int spvc_type_get_image_dimension(void *type);
    unsigned char spvc_type_get_image_is_depth(void *type);
    unsigned char spvc_type_get_image_arrayed(void *type);
    unsigned char spvc_type_get_image_multisampled(void *type);
    int spvc_type_get_image_storage_format(void *type);
""")
