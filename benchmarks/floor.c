// The scene in plain C: what the driver itself costs. with_c.py writes the input files and checks the pictures.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <vulkan/vulkan.h>

enum { DRAWS = 10000, SIZE = 256, CAMERAS = 64, OBJECTS = 157, FRAMES = 16 };
enum { PUSH, REBIND, FRESH };

#define TYPE(name) .sType = VK_STRUCTURE_TYPE_##name
#define MUST(call) if ((call) != VK_SUCCESS) fprintf(stderr, "%s failed\n", #call), exit(1)

static const VkFormat FORMAT = VK_FORMAT_R8G8B8A8_UNORM;
static VkDevice device;
static VkDescriptorSetLayout set_layout;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

// Type 0 is host-visible on a software driver.
static VkDeviceMemory new_memory(VkDeviceSize size) {
    VkDeviceMemory memory;
    MUST(vkAllocateMemory(device, &(VkMemoryAllocateInfo){TYPE(MEMORY_ALLOCATE_INFO), .allocationSize = size}, NULL, &memory));
    return memory;
}

static void *new_buffer(VkBuffer *buffer, size_t size, FILE *contents) {
    VkBufferUsageFlags usage = VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    VkDeviceMemory memory = new_memory(size + 256);
    void *mapped;
    MUST(vkCreateBuffer(device, &(VkBufferCreateInfo){TYPE(BUFFER_CREATE_INFO), .size = size, .usage = usage}, NULL, buffer));
    MUST(vkBindBufferMemory(device, *buffer, memory, 0));
    MUST(vkMapMemory(device, memory, 0, size, 0, &mapped));
    if (contents && fread(mapped, size, 1, contents) != 1) exit(1);
    return mapped;
}

static VkPipelineShaderStageCreateInfo new_stage(const char *path, VkShaderStageFlagBits stage) {
    static uint32_t code[1 << 14];
    VkShaderModuleCreateInfo info = {TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = fread(code, 1, sizeof code, fopen(path, "rb")), .pCode = code};
    VkPipelineShaderStageCreateInfo result = {TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), .stage = stage, .pName = "main"};
    MUST(vkCreateShaderModule(device, &info, NULL, &result.module));
    return result;
}

static VkPipeline new_pipeline(VkPipelineLayout layout, VkRect2D area) {
    VkPipelineShaderStageCreateInfo stages[] = {
        new_stage("vertex.spv", VK_SHADER_STAGE_VERTEX_BIT), new_stage("fragment.spv", VK_SHADER_STAGE_FRAGMENT_BIT)};
    VkGraphicsPipelineCreateInfo info = {
        TYPE(GRAPHICS_PIPELINE_CREATE_INFO), .stageCount = 2, .pStages = stages, .layout = layout,
        .pNext = &(VkPipelineRenderingCreateInfo){TYPE(PIPELINE_RENDERING_CREATE_INFO), .colorAttachmentCount = 1, &FORMAT},
        .pVertexInputState = &(VkPipelineVertexInputStateCreateInfo){TYPE(PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO)},
        .pInputAssemblyState = &(VkPipelineInputAssemblyStateCreateInfo){
            TYPE(PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO), .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST},
        .pViewportState = &(VkPipelineViewportStateCreateInfo){
            TYPE(PIPELINE_VIEWPORT_STATE_CREATE_INFO), .viewportCount = 1, &(VkViewport){0, 0, SIZE, SIZE, 0, 1}, 1, &area},
        .pRasterizationState = &(VkPipelineRasterizationStateCreateInfo){TYPE(PIPELINE_RASTERIZATION_STATE_CREATE_INFO), .lineWidth = 1},
        .pMultisampleState = &(VkPipelineMultisampleStateCreateInfo){TYPE(PIPELINE_MULTISAMPLE_STATE_CREATE_INFO), .rasterizationSamples = 1},
        .pColorBlendState = &(VkPipelineColorBlendStateCreateInfo){
            TYPE(PIPELINE_COLOR_BLEND_STATE_CREATE_INFO), .attachmentCount = 1, &(VkPipelineColorBlendAttachmentState){.colorWriteMask = 15}},
    };
    VkPipeline pipeline;
    MUST(vkCreateGraphicsPipelines(device, NULL, 1, &info, NULL, &pipeline));
    return pipeline;
}

static VkDescriptorPool new_pool(void) {
    VkDescriptorPoolSize sizes[] = {{VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, DRAWS}, {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, DRAWS}};
    VkDescriptorPool pool;
    MUST(vkCreateDescriptorPool(device, &(VkDescriptorPoolCreateInfo){TYPE(DESCRIPTOR_POOL_CREATE_INFO), .maxSets = DRAWS, 2, sizes}, NULL, &pool));
    return pool;
}

static VkDescriptorSet new_set(VkDescriptorPool pool, VkBuffer camera, VkBuffer objects) {
    VkDescriptorSet set;
    MUST(vkAllocateDescriptorSets(device, &(VkDescriptorSetAllocateInfo){TYPE(DESCRIPTOR_SET_ALLOCATE_INFO), .descriptorPool = pool, 1, &set_layout}, &set));
    VkDescriptorBufferInfo buffers[] = {{camera, 0, VK_WHOLE_SIZE}, {objects, 0, VK_WHOLE_SIZE}};
    VkWriteDescriptorSet writes[] = {
        {TYPE(WRITE_DESCRIPTOR_SET), .dstSet = set, 0, 0, 1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, .pBufferInfo = &buffers[0]},
        {TYPE(WRITE_DESCRIPTOR_SET), .dstSet = set, 1, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, .pBufferInfo = &buffers[1]}};
    vkUpdateDescriptorSets(device, 2, writes, 0, NULL);
    return set;
}

static void barrier(VkCommandBuffer commands, VkImage image, VkImageLayout from) {
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER), .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT, from, VK_IMAGE_LAYOUT_GENERAL, .image = image, {1, 0, 1, 0, 1}};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &change);
}

int main(void) {
    VkInstance instance;
    VkPhysicalDevice physical;
    VkQueue queue;
    VkApplicationInfo application = {TYPE(APPLICATION_INFO), .apiVersion = VK_API_VERSION_1_3};
    MUST(vkCreateInstance(&(VkInstanceCreateInfo){TYPE(INSTANCE_CREATE_INFO), .pApplicationInfo = &application}, NULL, &instance));
    vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical);
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), .dynamicRendering = VK_TRUE};
    VkDeviceQueueCreateInfo queues = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, &(float){1}};
    MUST(vkCreateDevice(physical, &(VkDeviceCreateInfo){TYPE(DEVICE_CREATE_INFO), &features, 0, 1, &queues}, NULL, &device));
    vkGetDeviceQueue(device, 0, 0, &queue);

    VkImage image;
    VkImageView view;
    VkMemoryRequirements needs;
    VkImageUsageFlags usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    MUST(vkCreateImage(device, &(VkImageCreateInfo){TYPE(IMAGE_CREATE_INFO), .imageType = VK_IMAGE_TYPE_2D, FORMAT, {SIZE, SIZE, 1}, 1, 1, 1, 0, usage}, NULL, &image));
    vkGetImageMemoryRequirements(device, image, &needs);
    MUST(vkBindImageMemory(device, image, new_memory(needs.size), 0));
    MUST(vkCreateImageView(device, &(VkImageViewCreateInfo){TYPE(IMAGE_VIEW_CREATE_INFO), .image = image, VK_IMAGE_VIEW_TYPE_2D, FORMAT, {0}, {1, 0, 1, 0, 1}}, NULL, &view));

    VkPipelineLayout layout;
    VkRect2D area = {{0, 0}, {SIZE, SIZE}};
    VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, VK_SHADER_STAGE_VERTEX_BIT}, {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_VERTEX_BIT}};
    VkPushConstantRange range = {VK_SHADER_STAGE_VERTEX_BIT, 0, 4};
    MUST(vkCreateDescriptorSetLayout(device, &(VkDescriptorSetLayoutCreateInfo){TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), .bindingCount = 2, bindings}, NULL, &set_layout));
    MUST(vkCreatePipelineLayout(device, &(VkPipelineLayoutCreateInfo){TYPE(PIPELINE_LAYOUT_CREATE_INFO), .setLayoutCount = 1, &set_layout, 1, &range}, NULL, &layout));
    VkPipeline pipeline = new_pipeline(layout, area);

    VkBuffer cameras[CAMERAS], objects[OBJECTS], landing;
    VkDescriptorSet sets[CAMERAS];
    VkDescriptorPool lasting = new_pool(), scratch = new_pool();
    FILE *matrices = fopen("matrices", "rb"), *pictures = fopen("pictures", "wb");
    void *picture = new_buffer(&landing, 4 * SIZE * SIZE, NULL);
    for (int i = 0; i < CAMERAS; i++) new_buffer(&cameras[i], 128, matrices);
    for (int j = 0; j < OBJECTS; j++) new_buffer(&objects[j], 64 * DRAWS, matrices);
    for (int i = 0; i < CAMERAS; i++) sets[i] = new_set(lasting, cameras[i], objects[0]);

    VkCommandPool pool;
    VkCommandBuffer commands;
    MUST(vkCreateCommandPool(device, &(VkCommandPoolCreateInfo){TYPE(COMMAND_POOL_CREATE_INFO)}, NULL, &pool));
    MUST(vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){TYPE(COMMAND_BUFFER_ALLOCATE_INFO), .commandPool = pool, 0, 1}, &commands));
    VkRenderingAttachmentInfo color = {TYPE(RENDERING_ATTACHMENT_INFO), .imageView = view, VK_IMAGE_LAYOUT_GENERAL, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
    VkBufferImageCopy whole = {.imageSubresource = {1, 0, 0, 1}, .imageExtent = {SIZE, SIZE, 1}};

    for (int mode = PUSH; mode <= FRESH; mode++) {
        for (int frame = 0; frame < FRAMES; frame++) {
            vkResetCommandPool(device, pool, 0);
            vkResetDescriptorPool(device, scratch, 0);
            vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO)});
            barrier(commands, image, VK_IMAGE_LAYOUT_UNDEFINED);
            vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), .renderArea = area, 1, 0, 1, &color});
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
            double start = now();
            for (uint32_t i = 0; i < DRAWS; i++) {
                if (mode != PUSH || i == 0) {
                    VkDescriptorSet set = mode == FRESH ? new_set(scratch, cameras[i % CAMERAS], objects[i / CAMERAS]) : sets[i % CAMERAS];
                    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &set, 0, NULL);
                }
                vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof i, &i);
                vkCmdDraw(commands, 3, 1, 0, 0);
            }
            printf("%f ", (now() - start) / DRAWS);
            vkCmdEndRendering(commands);
            barrier(commands, image, VK_IMAGE_LAYOUT_GENERAL);
            vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, landing, 1, &whole);
            MUST(vkEndCommandBuffer(commands));
            MUST(vkQueueSubmit(queue, 1, &(VkSubmitInfo){TYPE(SUBMIT_INFO), .commandBufferCount = 1, &commands}, NULL));
            MUST(vkQueueWaitIdle(queue));
        }
        puts("");
        fwrite(picture, 4 * SIZE * SIZE, 1, pictures);
    }
    return fclose(pictures);
}
